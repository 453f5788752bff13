# Written by `gppchain calibrate`.
format: 1
plugin: enhanced
version: '1'
values:
  eps_max: 4.569
  shade_gain: 1.136
  cold_half: 2.916
  cold_width: 5.626
  water_gain: 1.549
  needleleaf: 0.9007
  wetland: 0.6288
fit:
  with:
    filter: none
    water_stress: jensen-haise
    efficiency: enhanced
  days: 80982
  sites: AT-Neu BE-Lcr BE-Lon BE-Vie CH-Aws CH-Cha CH-Dav CH-Fru CH-Oe2 CZ-BK1 DE-Geb DE-Gri DE-Hai DE-Hzd DE-Tha
    DK-Sor ES-LM1 ES-LM2 FI-Hyy FI-Ken FI-Let FI-Qvd FR-LGt FR-Pue FR-Tou IE-Cra IT-BCi IT-BFt IT-Col IT-Lav IT-MBo
    IT-Noe IT-Ro2 IT-SR2 SE-Htm SE-Ros SE-Svb
  fitted:
    mbe: 0.002
    rmse: 1.957
    r: 0.89
  left out:
    mbe: 0.0
    rmse: 1.99
    r: 0.889
