"""From options to a result: references, candidates, stationary points, the report."""
