"""What a leaf is handed. `rdmp_bt.toolkit` offers it to plug-ins."""
