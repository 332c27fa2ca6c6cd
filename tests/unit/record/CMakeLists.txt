eatf_tests(unit-record record proto allocations)

# Fails if a field of the kept record has been given another number.
add_test(NAME unit-record-decoded
  COMMAND sh -c "'${PROTOC_C}' -I ../../../proto --decode=eatf.Anchor anchor.proto <format-1.bin | diff format-1.txt -"
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
