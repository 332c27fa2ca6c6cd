eatf_layer(common)
