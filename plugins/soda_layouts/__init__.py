"""The layouts in which ERP and CAD systems export their bills of materials and routings."""

from typing import Any

from soda_core import hookimpl


@hookimpl
def soda_net_layouts() -> list[type[Any]]:
    from soda_layouts.business_central import BusinessCentral
    from soda_layouts.erpnext import ErpNext
    from soda_layouts.frepple import Frepple
    from soda_layouts.indented import Onshape, Sap, SolidWorks
    from soda_layouts.odoo import Odoo

    return [Odoo, ErpNext, BusinessCentral, Frepple, Sap, SolidWorks, Onshape]
