<additional>
    <tlLogic id="centre" programID="tuned" type="static">
        <phase duration="{main}" state="rG"/>
        <phase duration="4" state="ry"/>
        <phase duration="{side}" state="Gr"/>
        <phase duration="4" state="yr"/>
    </tlLogic>
</additional>
