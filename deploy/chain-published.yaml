# The method of Martinez et al. 2018. It waits for ERA5, which you deliver and which is about five days late.
region: MSG-Disk
output_dir: /var/lib/gppchain/products
centre: unspecified          # your organisation

inputs:
  radiation:       {reader: lsasaf, path: /var/lib/gppchain/incoming}
  fapar:           {reader: lsasaf, path: /var/lib/gppchain/incoming}
  aet:             {reader: lsasaf, path: /var/lib/gppchain/incoming}
  reference_et:    {reader: lsasaf, path: /var/lib/gppchain/incoming}     # for the fallback
  air_temperature: {reader: ecmwf, path: /var/lib/gppchain/era5, geopotential: /var/lib/gppchain/static/z.nc}
  elevation:       {reader: lsasaf, path: /var/lib/gppchain/static}       # HDF5_LSASAF_USGS_DEM_MSG-Disk

filter: lowess
water_stress: jensen-haise
efficiency: martinez2018

# Past the deadline, make the day without temperature, flag it, and remake it when ERA5 comes.
fallback: {water_stress: dmetref}

schedule:
  every: 10m
  deadline: 8d
