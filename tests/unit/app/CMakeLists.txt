if(TARGET app)
  eatf_tests(unit-app app)
endif()
