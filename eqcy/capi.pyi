# The functions of this module are for Cython alone: see capi.pxd.
