#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "words.h"

int main(void) {
  char text[] = "one two";
  capitalise(text);
  assert(strcmp(text, "One Two") == 0);
  assert(count_words("") == 0);
  assert(count_words("  one  two ") == 2);
  puts("3 checks passed");
  return 0;
}
