package cli

/*
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static void exit_above(long most, const char *message, int status) {
	int statm = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
	long page = sysconf(_SC_PAGESIZE), pages;
	char text[128] = {0};

	while (pread(statm, text, sizeof text - 1, 0) > 0 && sscanf(text, "%*s %ld", &pages) == 1) {
		long left = most - pages * page;
		if (left < 0) {
			(void)!write(STDERR_FILENO, message, strlen(message));
			_exit(status);
		}

		long microseconds = left / 20000; // Memory grows by less than 20 GB a second.
		usleep(500 + (microseconds < 100000 ? microseconds : 100000));
	}
}
*/
import "C"

// exitAbove ends the process once its resident size is above so many bytes. It waits in C,
// because Go can hold up all of its goroutines for as long as one of them copies a large slice.
func exitAbove(bytes int64, cause error) {
	go C.exit_above(C.long(bytes), C.CString("abmq: "+cause.Error()+"\n"), exitFault)
}
