name: valve-plant
description: >
  Half a year of a valve plant, week by week. Two valves share castings, seals and machines, and demand peaks in
  summer. Every figure is made up.
periods: 26
period_h: 40
currency: EUR

parameters:
  season: 1 + 0.3 * sin(pi * (period - 1) / 25) ** 2
  small_forecast: round(160 * season)
  large_forecast: round(70 * season)

resources:
  lathes: {count: {min: 1, max: 4}, cost: 900, mtbf_h: 120, mttr_h: 6}
  mills: {count: {min: 1, max: 4}, cost: 1100, mtbf_h: 80, mttr_h: 6}
  fitters: {count: 2, cost: 1400}

processes:
  buy_castings:
    type: supplier
    makes: casting
    lead_periods: 3 + bernoulli(0.15)     # one delivery in seven is a week late
    parameters: {price: 31, capacity: 40, yield_mean: 0.98, yield_sd: 0.01}
  buy_bar: {type: supplier, makes: bar, lead_periods: 2, parameters: {price: 4, capacity: 100, yield_mean: 1}}
  buy_seals: {type: supplier, makes: seal, lead_periods: 4, parameters: {price: 0.8, capacity: 200, yield_mean: 1}}
  turn_stems:
    type: operation
    uses: bar
    makes: stem
    needs: lathes
    lead_periods: 1
    parameters: {cycle_min: 6, setup_min: 45, scrap_rate: 0.02, unit_cost: 1.5, lot: 500}
  turn_bodies:
    type: operation
    uses: casting
    makes: turned body
    needs: lathes
    parameters: {cycle_min: 7, setup_min: 60, scrap_rate: 0.01, unit_cost: 2, lot: 400}
  mill_bodies:
    type: operation
    uses: turned body
    makes: body
    needs: mills
    lead_periods: 1
    parameters: {cycle_min: 10, setup_min: 90, scrap_rate: 0.02, unit_cost: 3, lot: 400}
  fit_small:
    type: operation
    uses: {body: 1, stem: 1, seal: 2}
    makes: small valve
    needs: fitters
    lead_periods: 1
    parameters: {cycle_min: 9, unit_cost: 2}
  fit_large:
    type: operation
    uses: {body: 2, stem: 1, seal: 4}
    makes: large valve
    needs: fitters
    lead_periods: 1
    parameters: {cycle_min: 16, unit_cost: 4}

stock:
  casting: {rule: mrp, holding_cost: 0.15, on_hand: 600, due: {2: 350, 3: 350}, min_order: 200, multiple: 50}
  bar: {rule: min_max, holding_cost: 0.02, order_cost: 40, on_hand: 900}
  seal: {rule: fixed_lot, holding_cost: 0.004, order_cost: 30, on_hand: 4500}
  stem: {rule: order_up_to, holding_cost: 0.03, on_hand: 400}
  body: {rule: mrp, holding_cost: 0.2, on_hand: 420}
  small valve: {rule: mrp, holding_cost: 0.25, on_hand: 230}
  large valve: {rule: mrp, holding_cost: 0.45, on_hand: 110}

demand:
  small valve: {amount: "normal(small_forecast, 0.2 * small_forecast)", fill_rate: 0.98}
  large valve: {amount: "normal(large_forecast, 0.25 * large_forecast)", fill_rate: 0.95}
