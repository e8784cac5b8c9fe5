<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" classificationMin="0" classificationMax="1">
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" labelPrecision="2" minimumValue="0" maximumValue="1">
          <item value="0" label="0" color="#f7f7f5" alpha="255" />
          <item value="1" label="1" color="#0072b2" alpha="255" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
