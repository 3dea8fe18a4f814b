"""The leaves that work in contact. They are written with `rdmp_bt.toolkit` alone, as a plug-in is."""
