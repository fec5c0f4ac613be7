"""Small simulated files in AERONET's layouts."""

import numpy as np

RADII = ",".join(f"{radius:.6f}" for radius in np.geomspace(0.05, 15, 22))
SIZES = ",".join(f"{0.001 * (i + 1):.6f}" for i in range(22))

AOD_V3 = """AERONET Version 3;
Dune
Version 3: AOD Level 2.0
All Points,UNITS can be found at,,, the web site
Date(dd:mm:yyyy),Time(hh:mm:ss),AOD_1640nm,AOD_870nm,AOD_440nm,AOD_Empty,AOD_Empty,Precipitable_Water(cm),\
AERONET_Site_Name,Site_Latitude(Degrees),Site_Longitude(Degrees),Site_Elevation(m),Ozone(Dobson),\
Exact_Wavelengths_of_AOD(um)_440nm
03:04:2020,10:00:00,-999.,0.200000,0.400000,-999.,-999.,1.500000,Dune,28.300000,-16.500000,2400.0,290.0,0.440700
03:04:2020,09:00:00,-999.,-0.001000,-999.000000,-999.,-999.,1.400000,Dune,28.300000,-16.500000,2400.0,290.0,-999.
"""

AOD_V2 = """Level 1.5. Real Time Cloud Screened data.
Version 2 Direct Sun Algorithm
Location=Dune,long=-16.500,lat=28.300,elev=2400,Nmeas=9
Date(dd-mm-yy),Time(hh:mm:ss),Julian_Day,AOT_870,AOT_440,AOT_340,Water(cm),Solar_Zenith_Angle
03:04:2020,10:00:00,94.416667,0.210000,0.410000,N/A,1.600000,50.000000
03:04:2020,11:00:00,94.458333,0.220000,0.420000,0.500000,N/A,40.000000
"""

INVERSION_V2 = f"""03:04:2020,Locations=Dune,long=-16.500,lat=28.300,elev=2400,Nmeas=1
Level 1.5 Almucantar Retrievals, Version 2
Date(dd-mm-yyyy),Time(hh:mm:ss),Julian_Day,AOT_440,AOT_500,Water(cm),SSA439-T,SSA1021-T,REFR(439),REFI(439),{RADII},\
0.0000[439nm],180.0000[439nm],sky_error,%sphericity,albedo_440,albedo-1020,RadiativeForcing(BOA)
03:04:2020,08:00:00,94.3,0.41,0.35,1.2,0.91,0.97,1.52,0.003,{SIZES},60.0,0.2,2.5,12.0,0.05,0.3,-40.0
"""


def inversion_v3(columns, *rows, kind="All Points", site="Dune"):
    """Each row is a date and time, then the values of the columns."""
    header = f"AERONET_Site,Date(dd:mm:yyyy),Time(hh:mm:ss),{columns},Latitude(Degrees),Longitude(Degrees),Elevation(m)"
    lines = (f"{site},{row},28.300000,-16.500000,2400.000000" for row in rows)
    return "\n".join(["AERONET Version 3", "Version 3: Almucantar Level 1.5 Inversion", kind, header, *lines, ""])
