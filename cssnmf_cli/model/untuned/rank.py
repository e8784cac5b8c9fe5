def choose_rank(*a):
    from cssnmf_cli.model.extraction import RankChoice
    raise NotImplementedError
