# Made up: two operations, and a fixed demand.
name: pump
guarantee: delivery
probability: 0.95  # that each demand arrives in full
period_h: 80  # the working hours that demands and costs are for
currency: EUR
resources:
  lathes: {count: {min: 1, max: 4}, cost: 900, mtbf_h: 45, mttr_h: 5}
  benches: {count: 2, cost: 100}
processes:
  buy_bearing: {type: supplier, makes: bearing, parameters: {price: 3.2, yield_mean: 1, capacity: 64}}
  buy_bar: {type: supplier, makes: bar, parameters: {price: 18, yield_mean: 1, capacity: 8.7}}
  shaft_op10: {type: operation, uses: {bar: 0.25}, makes: shaft, needs: lathes, parameters: {cycle_min: 9, setup_min: 45, scrap_rate: 0.03}, controls: {lot: 50}}
  pump_op10: {type: operation, uses: {shaft: 1, bearing: 2}, makes: pump, needs: benches, parameters: {cycle_min: 6}}
demand:
  pump: 500
