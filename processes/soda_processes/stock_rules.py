"""The rules by which stock is reordered. Each is something that a planner can type into an ERP system."""

from soda_core import Expression, Review, StockRule, floor, where


class OrderUpTo(StockRule):
    """In every period, order the level less the position."""

    name = "order_up_to"
    words = "Each period, order up to {level}."

    def order(self, review: Review) -> Expression:
        return review.control("level") - review.position


class MinMax(StockRule):
    """If the position is at most the reorder point, order the level less the position."""

    name = "min_max"
    words = "When the position is {reorder_point} or less, order up to {level}."

    def order(self, review: Review) -> Expression:
        is_low = review.position <= review.control("reorder_point")
        return where(is_low, review.control("level") - review.position, 0)


class FixedLot(StockRule):
    """Order enough whole lots to lift the position above the reorder point."""

    name = "fixed_lot"
    words = "When the position is {reorder_point} or less, order lots of {lot} until it is above that."

    def order(self, review: Review) -> Expression:
        short, lot = review.control("reorder_point") - review.position, review.control("lot")
        return review.rounded(short, lot * (floor(short / lot) + 1))


class Mrp(StockRule):
    """Order what the forecast needs until this order has arrived and been used, and keep a safety stock.

        order = need over (lead time + 1) periods + safety_stock − position

    Open orders that are due later than this one are left out of the position. An input's forecast is its users'
    planned orders, so with no noise these are the releases of a textbook MRP record.
    """

    name = "mrp"
    words = "Order to the forecast, and keep a safety stock of {safety_stock}."

    def order(self, review: Review) -> Expression:
        in_time = review.position - review.due_after(review.lead_periods)
        return review.need(review.lead_periods + 1) + review.control("safety_stock") - in_time


class Schedule(StockRule):
    """Order amounts that are fixed in advance, whatever happens."""

    name = "schedule"
    words = "Order {orders}, whatever the stock."

    def order(self, review: Review) -> Expression:
        return review.control("orders")
