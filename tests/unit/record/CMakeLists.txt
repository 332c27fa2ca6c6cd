eatf_tests(unit-record record proto allocations)
