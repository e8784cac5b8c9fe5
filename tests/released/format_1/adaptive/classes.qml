<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="paletted" band="1">
      <colorPalette>
        <paletteEntry value="1" color="#0072b2" label="endmember_1" alpha="255" />
        <paletteEntry value="2" color="#e69f00" label="endmember_2" alpha="255" />
        <paletteEntry value="3" color="#009e73" label="endmember_3" alpha="255" />
      </colorPalette>
    </rasterrenderer>
  </pipe>
</qgis>
