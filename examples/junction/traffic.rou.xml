<routes>
    <!-- Poisson arrivals for 15 minutes: 900 cars an hour on the main road, and 360 on the side road. -->
    <flow id="main" from="from_west" to="to_east" end="900" period="exp(0.25)" departSpeed="max"/>
    <flow id="side" from="from_south" to="to_north" end="900" period="exp(0.1)" departSpeed="max"/>
</routes>
