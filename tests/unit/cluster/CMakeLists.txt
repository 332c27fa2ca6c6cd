eatf_tests(unit-cluster cluster)
