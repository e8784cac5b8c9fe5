<PAMDataset>
  <PAMRasterBand band="1">
    <CategoryNames>
      <Category>no data</Category>
      <Category>endmember_1</Category>
      <Category>endmember_2</Category>
      <Category>endmember_3</Category>
    </CategoryNames>
  </PAMRasterBand>
</PAMDataset>
