"""From recorded runs to a forecaster, which maps the last seconds of any run to a certified tube."""
