"""Each sensor app's export: how to recognise it, and its habits with units, signs and clocks."""
