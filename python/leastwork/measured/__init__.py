"""From measurements to a model: frictions from force traces, and a metric from a table of them."""
