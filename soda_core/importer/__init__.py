"""From a planner's bill of materials and routing to a model file."""
