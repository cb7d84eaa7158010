"""Following TDI data as it arrives: the `arrivals` of files, the `growth` of the weighted data, the
`alerts`, and the `feed` that joins them."""
