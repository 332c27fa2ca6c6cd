eatf_tests(unit-call engine)
