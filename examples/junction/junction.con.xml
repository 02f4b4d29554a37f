<connections>
    <connection from="from_west" to="to_east"/>
    <connection from="from_south" to="to_north"/>
</connections>
