"""The ADALM-Pluto, through pyadi-iio. Only `radio` and `library` touch it."""
