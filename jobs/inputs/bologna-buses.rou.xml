<!-- Six made-up bus lines along Bologna's real stops, each with a bus every 150 s. -->
<routes>
  <flow id="line1" type="bus" begin="0" end="3600" period="150" from="a210" to="b4[1][1][1]" departLane="best">
    <stop busStop="busStop#a27" duration="15"/>
    <stop busStop="busStop#a20" duration="15"/>
    <stop busStop="busStop#a19" duration="15"/>
    <stop busStop="busStop#a16" duration="15"/>
    <stop busStop="busStop#a14" duration="15"/>
    <stop busStop="busStop#a12" duration="15"/>
    <stop busStop="busStop#a10" duration="15"/>
    <stop busStop="busStop#a29" duration="15"/>
    <stop busStop="busStop#b17" duration="15"/>
    <stop busStop="busStop#b18" duration="15"/>
    <stop busStop="busStop#b20" duration="15"/>
    <stop busStop="busStop#b23" duration="15"/>
  </flow>
  <flow id="line2" type="bus" begin="20" end="3600" period="150" from="b63[0]" to="a209" departLane="best">
    <stop busStop="busStop#b25" duration="15"/>
    <stop busStop="busStop#b7" duration="15"/>
    <stop busStop="busStop#b5" duration="15"/>
    <stop busStop="busStop#b8" duration="15"/>
    <stop busStop="busStop#a30" duration="15"/>
    <stop busStop="busStop#a31" duration="15"/>
    <stop busStop="busStop#a32" duration="15"/>
    <stop busStop="busStop#a33" duration="15"/>
    <stop busStop="busStop#a34" duration="15"/>
    <stop busStop="busStop#a26" duration="15"/>
  </flow>
  <flow id="line3" type="bus" begin="40" end="3600" period="150" from="a13" to="a54" departLane="best">
    <stop busStop="busStop#a13" duration="15"/>
    <stop busStop="busStop#a15" duration="15"/>
    <stop busStop="busStop#a17" duration="15"/>
    <stop busStop="busStop#a18" duration="15"/>
    <stop busStop="busStop#a28" duration="15"/>
    <stop busStop="busStop#a40" duration="15"/>
  </flow>
  <flow id="line4" type="bus" begin="60" end="3600" period="150" from="b1[0]" to="b35[1][1][1][1]" departLane="best">
    <stop busStop="busStop#b2" duration="15"/>
    <stop busStop="busStop#b6" duration="15"/>
    <stop busStop="busStop#b21" duration="15"/>
    <stop busStop="busStop#b16" duration="15"/>
    <stop busStop="busStop#b26" duration="15"/>
  </flow>
  <flow id="line5" type="bus" begin="80" end="3600" period="150" from="a210" to="a134b" departLane="best">
    <stop busStop="busStop#a27" duration="15"/>
    <stop busStop="busStop#a28" duration="15"/>
    <stop busStop="busStop#b15" duration="15"/>
    <stop busStop="busStop#b10" duration="15"/>
    <stop busStop="busStop#a24" duration="15"/>
    <stop busStop="busStop#a21" duration="15"/>
  </flow>
  <flow id="line6" type="bus" begin="100" end="3600" period="150" from="a210" to="b2[1][1][1]b" departLane="best">
    <stop busStop="busStop#a27" duration="15"/>
    <stop busStop="busStop#a28" duration="15"/>
    <stop busStop="busStop#b15" duration="15"/>
    <stop busStop="busStop#b4" duration="15"/>
    <stop busStop="busStop#b1" duration="15"/>
  </flow>
</routes>
