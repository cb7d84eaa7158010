"""Following TDI data as it arrives: the `arrivals` of files, the `growth` of the weighted data,
each delivery's `problem`, the `alerts`, and the `feed` that joins them."""
