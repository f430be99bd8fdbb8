#include <greet.h>

int main(void)
{
	greet("layers");
	return 0;
}
