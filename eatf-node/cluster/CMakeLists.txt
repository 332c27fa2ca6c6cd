eatf_layer(cluster USES record)
