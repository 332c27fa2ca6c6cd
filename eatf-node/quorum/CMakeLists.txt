eatf_layer(quorum USES cluster)
