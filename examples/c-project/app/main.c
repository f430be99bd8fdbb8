#include <stdio.h>

#include "words.h"

int main(int argc, char **argv) {
  for (int i = 1; i < argc; i++) {
    capitalise(argv[i]);
    printf("%s (%zu words)\n", argv[i], count_words(argv[i]));
  }
  return 0;
}
