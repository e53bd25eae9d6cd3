# Cells about --size pixels across, which differ in brightness and shape, and divide.
version: 1
tracker: cells
