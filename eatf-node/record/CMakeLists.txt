eatf_layer(record USES call)
