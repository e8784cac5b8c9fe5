<PAMDataset>
  <PAMRasterBand band="1">
    <CategoryNames>
      <Category>no data</Category>
      <Category>endmember_1 + endmember_3</Category>
      <Category>endmember_2</Category>
    </CategoryNames>
  </PAMRasterBand>
</PAMDataset>
