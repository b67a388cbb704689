"""Tables of any origin: from bytes to cells, from a header to columns, from columns to sensors."""
