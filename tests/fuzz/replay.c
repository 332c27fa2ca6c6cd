/* Runs a target on the files named, where there is no libFuzzer. */
#include "fuzz.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

static void replay(const char *path)
{
	printf("%s\n", path);
	fflush(stdout);
	struct stat status;
	FILE *file = fopen(path, "rbe");
	CHECK(file && !fstat(fileno(file), &status));
	size_t size = (size_t)status.st_size;
	uint8_t *bytes = malloc(size ? size : 1);
	CHECK(bytes && fread(bytes, 1, size, file) == size);
	fclose(file);
	LLVMFuzzerTestOneInput(bytes, size);
	free(bytes);
}

int main(int argc, char **argv)
{
	CHECK(argc > 1);
	for (int i = 1; i < argc; i++)
		replay(argv[i]);
	return 0;
}
