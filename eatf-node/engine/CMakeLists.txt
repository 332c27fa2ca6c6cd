eatf_layer(engine USES cluster)
