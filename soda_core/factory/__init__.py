"""The plant: processes, their network, flow, resources and queues."""
