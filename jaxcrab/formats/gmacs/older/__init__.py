"""The control files of GMACS from 2019 to 2.10, which share little of their layout with 2.20's."""
