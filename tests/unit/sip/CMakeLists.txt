eatf_tests(unit-sip sip)
