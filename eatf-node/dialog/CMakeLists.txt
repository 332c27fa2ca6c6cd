eatf_layer(dialog USES session)
eatf_ordered(dialog references headers media leg incoming outgoing release forks)
