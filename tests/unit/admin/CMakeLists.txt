if(TARGET admin)
  eatf_tests(unit-admin admin)
endif()
