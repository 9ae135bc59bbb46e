<?xml version='1.0' encoding='utf-8'?>
<additional>
  <busStop id="Centre" lane="Centre-CentreBay_0" startPos="-16" />
  <busStop id="North1" lane="North1-North1Bay_0" startPos="-16" />
  <busStop id="North2" lane="North2-North2Bay_0" startPos="-16" />
  <busStop id="North3" lane="North3-North3Bay_0" startPos="-16" />
  <busStop id="North4" lane="North4-North4Bay_0" startPos="-16" />
  <busStop id="North5" lane="North5-North5Bay_0" startPos="-16" />
  <busStop id="North6" lane="North6-North6Bay_0" startPos="-16" />
  <busStop id="West1" lane="West1-West1Bay_0" startPos="-16" />
  <busStop id="West2" lane="West2-West2Bay_0" startPos="-16" />
  <busStop id="West3" lane="West3-West3Bay_0" startPos="-16" />
  <busStop id="West4" lane="West4-West4Bay_0" startPos="-16" />
  <busStop id="West5" lane="West5-West5Bay_0" startPos="-16" />
  <busStop id="West6" lane="West6-West6Bay_0" startPos="-16" />
  <busStop id="East1" lane="East1-East1Bay_0" startPos="-16" />
  <busStop id="East2" lane="East2-East2Bay_0" startPos="-16" />
  <busStop id="East3" lane="East3-East3Bay_0" startPos="-16" />
  <busStop id="East4" lane="East4-East4Bay_0" startPos="-16" />
  <busStop id="East5" lane="East5-East5Bay_0" startPos="-16" />
  <busStop id="East6" lane="East6-East6Bay_0" startPos="-16" />
</additional>
