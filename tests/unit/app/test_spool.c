/* Whatever becomes of the file, each line that the spool takes ends up whole, on a line of its own. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "../check.h"
#include "app/spool.h"

static char path[64];

static int make_file(void **state)
{
	(void)state;
	snprintf(path, sizeof(path), "/tmp/eatf-spool-XXXXXX");
	return close(mkstemp(path));
}

static int remove_file(void **state)
{
	(void)state;
	return unlink(path);
}

static void append(const char *text)
{
	FILE *file = fopen(path, "ae");

	assert_non_null(file);
	fputs(text, file);
	fclose(file);
}

static void assert_file_is(const char *expected)
{
	char text[256] = "";
	FILE *file = fopen(path, "re");

	assert_non_null(file);
	assert_true(fread(text, 1, sizeof(text) - 1, file) > 0);
	fclose(file);
	assert_string_equal(text, expected);
}

/* It stands in for a full disk, and gives the limit before. */
static rlim_t limit_files_to(rlim_t size)
{
	struct rlimit limit;

	getrlimit(RLIMIT_FSIZE, &limit);
	setrlimit(RLIMIT_FSIZE, &(struct rlimit){ size, limit.rlim_max });
	return limit.rlim_cur;
}

/* The disk fills up in the second line. Then there is room again, or the file is emptied to make some. */
static void write_past_a_full_disk(bool empties_file)
{
	struct spool *spool = spool_open(path, 100, 0);
	rlim_t usual = limit_files_to(strlen("first\nsec"));

	spool_add(spool, SPAN("first\nsecond\n"));
	for (int tries = 0; tries < 10000 && !spool_status(spool).error; tries++)
		usleep(1000);

	int error = spool_status(spool).error, failure = empties_file ? truncate(path, 0) : 0;

	limit_files_to(usual);
	assert_true(error == EFBIG && !failure);
	spool_add(spool, SPAN("third\n"));
	assert_true(spool_close(spool));
}

static void a_line_goes_on_when_there_is_room(void **state)
{
	(void)state;
	write_past_a_full_disk(false);
	assert_file_is("first\nsecond\nthird\n");
}

static void a_line_starts_again_in_a_file_that_was_emptied_to_make_room(void **state)
{
	(void)state;
	write_past_a_full_disk(true);
	assert_file_is("second\nthird\n");
}

static void a_torn_line_of_an_earlier_run_is_ended(void **state)
{
	(void)state;
	append("whole\ntor");
	for (int run = 0; run < 2; run++) {
		struct spool *spool = spool_open(path, 100, 0);

		spool_add(spool, SPAN("next\n"));
		assert_true(spool_close(spool));
	}
	assert_file_is("whole\ntor\nnext\nnext\n");
}

static void a_torn_line_of_another_writer_is_ended(void **state)
{
	struct spool *spool = spool_open(path, 100, 0);

	(void)state;
	spool_add(spool, SPAN("first\n"));
	for (int tries = 0; tries < 10000 && spool_status(spool).waiting; tries++)
		usleep(1000);
	append("tor");
	spool_add(spool, SPAN("second\n"));
	assert_true(spool_close(spool));
	assert_file_is("first\ntor\nsecond\n");
}

static void a_torn_line_in_the_file_of_standard_error_is_ended(void **state)
{
	int usual = dup(STDERR_FILENO), file = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);

	(void)state;
	append("tor");
	dup2(file, STDERR_FILENO);

	struct spool *spool = spool_open(NULL, 100, 0);
	bool is_written = spool_add(spool, SPAN("next\n")) && spool_close(spool);

	dup2(usual, STDERR_FILENO);
	close(usual);
	close(file);
	assert_true(is_written);
	assert_file_is("tor\nnext\n");
}

#define WITH_FILE(test) cmocka_unit_test_setup_teardown(test, make_file, remove_file)

int main(void)
{
	const struct CMUnitTest tests[] = {
		WITH_FILE(a_line_goes_on_when_there_is_room),
		WITH_FILE(a_line_starts_again_in_a_file_that_was_emptied_to_make_room),
		WITH_FILE(a_torn_line_of_an_earlier_run_is_ended),
		WITH_FILE(a_torn_line_of_another_writer_is_ended),
		WITH_FILE(a_torn_line_in_the_file_of_standard_error_is_ended),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
