eatf_tests(unit-call call)
