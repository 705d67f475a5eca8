"""From figures to what people read: tables, charts and the report."""
