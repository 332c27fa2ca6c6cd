eatf_tests(unit-quorum quorum)
target_sources(unit-quorum-quorum PRIVATE ${PROJECT_SOURCE_DIR}/tests/sim/store_model.c)
target_include_directories(unit-quorum-quorum PRIVATE ${PROJECT_SOURCE_DIR}/tests/sim)
