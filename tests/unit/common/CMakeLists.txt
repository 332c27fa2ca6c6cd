eatf_tests(unit-common common allocations)
