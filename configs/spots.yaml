# Cells or particles about --size pixels across, which come and go.
version: 1
tracker: spots
