"""Each meaning that a column may have, and other words for it."""

# Spaces, case, accents, units and endings such as No. do not count.
SYNONYMS = {
    "parent": "parent part, parent item, parent material, parent assembly, assembly, assy, assembly part,"
    " assembly item, next assembly, used in, goes into, baugruppe, oberteil, vater, vaterteil, elternteil,"
    " kopfmaterial, kopfartikel, oberartikel, hauptartikel, stückliste, übergeordnet, übergeordnetes teil,"
    " übergeordneter artikel, übergeordnetes material",
    "product": "finished good, finished goods, finished product, end item, end product, fg, produkt, erzeugnis,"
    " endprodukt, fertigteil",
    "part": "parts, pn, p/n, sku, stock no, stock code, stock number,"
    " article, teil, teile, artikel, sach, werkstück, ident",
    "item": "items",
    "material": "raw material, rohmaterial, rohteil, vormaterial",
    "component": "components, comp, component part, component item, child, child part, child item, subpart,"
    " ingredient, input, komponente, komponenten, bauteil, unterteil, einzelteil, bestandteil",
    "level": "lvl, lev, bom level, indent, explosion level, stufe, ebene, stücklistenstufe, auflösungsstufe",
    "quantity": "qty, qnty, quan, usage, amount, units, pcs, pieces, qty required, quantity required, qty reqd,"
    " required qty, required quantity, component qty, component quantity, bom qty, unit qty, menge, anzahl,"
    " stück, stk, stückzahl, einsatzmenge, komponentenmenge",
    "op": "opn, opr, oper, op seq, operation seq, operation sequence, avo, afo, ag, vrg, used at op, at op",
    "operation": "step, routing step, process step, activity, vorgang, vorgangs, arbeitsgang, arbeitsschritt, schritt",
    "sequence": "seq, folge, arbeitsfolge, reihenfolge",
    "position": "pos, line, find, balloon, reference, references, ref, ref des, designator, reference designator",
    "resource": "resources, resource group, work centre, work center, work ctr, wc, w/c, machine group, ressource,"
    " arbeitsplatz, arbeitsplatzgruppe, arbpl, maschinengruppe",
    "machine": "station, work station, equipment, cell, maschine, betriebsmittel, anlage",
    "machines": "maschinen",
    "setup": "setup time, set, changeover, changeover time, rüsten, rüst, rüstzeit, tr, einrichtzeit",
    "run": "run time, prod std, cycle, cycle time, ct, c/t, piece time, unit time, process time, processing time,"
    " machine time, machining time, operation time, op time, stückzeit, taktzeit, zykluszeit, laufzeit,"
    " bearbeitungszeit, bearbeitung, maschinenzeit, fertigungszeit, einzelzeit, te",
    "time": "duration, zeit, dauer, vorgabezeit",
    "speed": "run rate, production rate, output, output rate, throughput, leistung, ausbringung",
    "rate": "cost rate, machine rate, satz, kostensatz",
    "scrap": "scrap rate, scrap factor, reject, rejects, reject rate, defect rate, waste, component scrap,"
    " ausschuss, ausschussquote, ausschussrate, ausschussanteil",
    "yield": "yield rate, first pass yield, fpy, ausbeute, gutanteil, gutquote",
    "lot": "lot size, lot qty, lot quantity, batch, batch size, batch qty, batch quantity, los, losgröße",
    "min lot": "min lot size, minimum lot, minimum lot size, lot min, min batch, mindestlosgröße, min losgröße",
    "max lot": "max lot size, maximum lot, maximum lot size, lot max, max batch, höchstlosgröße, max losgröße",
    "price": "unit price, purchase price, buy price, purchase cost, material cost, preis, stückpreis,"
    " price 1, einzelpreis, einkaufspreis, ek, ek preis, materialkosten",
    "cost": "costs, unit cost, piece cost, op cost, operation cost, fixed cost, machine cost, kosten,"
    " stückkosten, fixkosten",
    "demand": "demand qty, demand quantity, forecast, orders, order qty, order quantity, volume, requirement,"
    " bedarf, bedarfsmenge, nachfrage, absatz, auftragsmenge, primärbedarf",
    "probability": "service level, servicegrad, lieferbereitschaft",
    "count": "number of machines, no of machines, # of machines, # machines, machine count, number available,"
    " number, headcount, anzahl maschinen, maschinenanzahl",
    "min": "minimum, min count, count min, min machines, min anzahl, mindestanzahl",
    "max": "maximum, max count, count max, max machines, max anzahl, höchstanzahl",
    "mtbf": "mttf, mean time between failures, mean time to failure, mittlerer ausfallabstand",
    "mttr": "mean time to repair, repair time, reparaturzeit, reparaturdauer, mittlere reparaturzeit",
    "name": "part name, item name, product name, component name, machine name, resource name, work centre name,"
    " work center name, benennung",
    "description": "desc, part description, item description, component description, material description,"
    " op description, operation description, operation name, op name, process, task, bezeichnung,"
    " beschreibung, kurztext, text",
    "source": "make/buy, make or buy, m/b, procurement, procurement type, beschaffung, beschaffungsart",
    "unit": "uom, um, u/m, unit of measure, unit of meas, units of measure, einheit, me, mengeneinheit",
    "time unit": "time uom, zeiteinheit, ze",
    "base quantity": "base qty, basismenge, parent qty, parent quantity, cavities, parts per cycle, pieces per cycle",
    "price unit": "preiseinheit, pe",
    "currency": "curr, währung",
    "basis": "per, time basis, run basis, price basis, price per, qty basis, quantity basis, bezug",
    "bom": "",
    "stock": "",
    "available": "",
    "amount in each": "cut length",
    "outline": "",
    "total quantity": "total qty, extended qty, extended quantity, ext qty, gesamtmenge",
    "exploded quantity": "",
    "allowance": "scrap allowance",
    "efficiency": "time efficiency, zeitgrad, leistungsgrad",
    "alternative": "alt, alternate, option, alternative bom, alternate bom, alt bom, bom alternative,"
    " stücklistenalternative",
    "alternative routing": "alternate routing, alt routing, routing alternative, alternative route, group counter,"
    " plangruppenzähler",
    "alternative operation": "alternate operation, alt op, alternative op",
    "alternative resource": "alternate resource, alternative work centre, alternative work center, alt work centre,"
    " alternate work center, alt work center, alternative machine, alt machine, ausweicharbeitsplatz",
    "method": "production version, fertigungsversion",
    "version": "bom version, routing version, bom revision, bom rev, routing revision, variant, variante",
    "latest version": "",
    "link": "routing link",
    "by-product": "by-products, co-product, nebenprodukt, kuppelprodukt",
    "phantom": "phantom item, is phantom, dummy",
    "type": "",
    "supplier": "vendor, supplier 1, vendor 1, supplier name, vendor name, lieferant, kreditor",
    "second supplier": "supplier 2, vendor 2, alternative supplier, alternate supplier, alt supplier, zweitlieferant",
    "second price": "price 2, alternative price, alternate price, alt price, second supplier price, preis 2",
    "capacity": "supplier capacity, max supply, lieferkapazität",
    "lead time": "lt, lead, leadtime, purchase lead time, purchasing lead time, supplier lead time, total lead time,"
    " replenishment time, replenishment lead time, delivery time, planned delivery time, lead time 1, lieferzeit,"
    " wiederbeschaffungszeit, wbz, planlieferzeit, durchlaufzeit, vorlaufzeit",
    "second lead time": "lead time 2, lt 2, alternative lead time, alt lead time, second supplier lead time,"
    " lieferzeit 2",
    "min order": "moq, minimum order, min order qty, minimum order qty, min order quantity, minimum order quantity,"
    " min qty, minimum quantity, mindestbestellmenge, mindestmenge",
    "multiple": "order multiple, order multiples, multiples, lot multiple, order increment, rounding value,"
    " rounding qty, rundungswert, vielfaches",
    "on hand": "qty on hand, quantity on hand, on hand qty, on hand quantity, qoh, soh, oh, stock on hand, in stock,"
    " inventory, inventory on hand, on hand inventory, current stock, opening stock, opening inventory,"
    " beginning inventory, initial stock, initial inventory, stock qty, stock level, bestand, lagerbestand",
    "safety stock": "ss, safety, safety stock qty, current safety stock, buffer stock, min stock, minimum stock,"
    " sicherheitsbestand, mindestbestand",
    "reorder point": "rop, reorder level, order point, meldebestand, bestellpunkt",
    "backlog": "past due, overdue, backorder, backorders, backordered, rückstand",
    "order cost": "ordering cost, bestellkosten",
    "forecast error": "prognosefehler",
    "shifts": "shifts/day,"
    " shifts per day, shifts a day, number of shifts, no of shifts, current shifts, shifts now, shifts today,"
    " schichten, schichtzahl",
    "min shifts": "minimum shifts, shifts min, min schichten",
    "max shifts": "maximum shifts, shifts max, most shifts, max schichten",
    "shift length": "hours per shift, hours a shift, hours/shift, hrs/shift, hrs per shift, h/shift, shift hours,"
    " schichtdauer, stunden pro schicht, stunden je schicht",
    "days per week": "days a week, days/week, working days, working days per week, work days, arbeitstage",
    "hours per week": "hours a week, hours/week, hrs/week, h/week, weekly hours, wochenstunden",
    "shift cost": "labour, labor, labour cost, labor cost, labour rate, labor rate, wage, wages, schichtkosten, lohn,"
    " lohnkosten, personalkosten",
    "overtime": "ot, overtime cost, overtime rate, ot cost, ot rate, überstunden, überstundensatz, mehrarbeit",
    "max overtime": "maximum overtime, overtime limit, overtime max, max ot, ot limit, max überstunden",
    "closed": "weeks closed, closed weeks, closed in weeks, shutdown, shutdown weeks, closure, holiday weeks,"
    " betriebsferien",
    "outside": "outside time, outside processing, outside processing time, subcontract, subcontract time,"
    " subcontractor, external, external processing, external time, fremdbearbeitung, extern",
    "due": "due date, due week, due wk, due period, date due, week due, delivery date, delivery week, receipt date,"
    " receipt week, arrival, arrival date, arrival week, expected, expected date, eta, promised date, promise date,"
    " required date, finish date, termin, liefertermin, lieferdatum, fällig, lieferwoche",
    "week": "wk, calendar week, cw, kw, period, woche, kalenderwoche, periode, week starting, week ending,"
    " week commencing, week of, week start",
    "month": "monat",
    "year": "jahr",
    "date": "day, ship date, shipping date, invoice date, posting date, datum",
    "open quantity": "open qty, qty open, open, outstanding, outstanding qty, outstanding quantity, remaining,"
    " remaining qty, remaining quantity, balance, qty due, offene menge, restmenge, offen",
    "ordered": "qty ordered, ordered qty, quantity ordered, ordered quantity, po qty, wo qty, on order, bestellmenge",
    "order type": "document type, doc type, auftragsart, belegart",
    "deleted": "deletion flag, deletion indicator, cancelled, canceled, löschkennzeichen",
    "received": "received qty, qty received, quantity received, delivered, delivered qty, geliefert",
    "history": "shipped, shipments, shipped qty, qty shipped, sales, sales qty, actual, actuals, units sold, qty sold",
    "status": "state, order status, line status, stock status, stock type",
    "open orders": "",
    "customer orders": "",
    "note": "notes, remark, remarks, comment, comments, bemerkung",
    "ignore": "",
}
MEANINGS = tuple(SYNONYMS)
