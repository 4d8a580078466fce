"""The jinja2 templates of generated modules and reports."""
