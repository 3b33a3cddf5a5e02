// Read a test's script from standard input, and count the allocations meanwhile.
#pragma once

#include <cstdlib>
#include <iomanip>
#include <iostream>
#include <string>

static long allocations = 0;

[[gnu::noinline]] void * operator new(std::size_t size) {
  ++allocations;
  return std::malloc(size);
}
[[gnu::noinline]] void operator delete(void * memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void * memory, std::size_t) noexcept { std::free(memory); }

static double number() {
  std::string word;
  std::cin >> word;
  return std::stod(word);  // unlike a stream, it reads nan and inf
}
