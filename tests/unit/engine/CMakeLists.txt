eatf_tests(unit-engine engine)
