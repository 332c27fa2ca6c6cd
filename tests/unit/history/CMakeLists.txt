eatf_tests(unit-history history PkgConfig::sqlite3)
