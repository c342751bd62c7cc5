# Builds COMPILER-TOOL/PROGRAM, as in `make clang-tsan/faulty`.
# faulty.c.txt is C. Its ending keeps clang-tidy away from the deliberate faults.
asan = -fsanitize=address
lsan = -fsanitize=leak
tsan = -fsanitize=thread
ubsan = -fsanitize=undefined
cxx_gcc = g++
cxx_clang = clang++

compiler = $(word 1,$(subst -, ,$*))
flags = -g -pthread $($(word 2,$(subst -, ,$*))) -o $@
build_c = mkdir -p $* && $(compiler) $(flags) -x c $<
build_cxx = mkdir -p $* && $(cxx_$(compiler)) -std=c++17 $(flags) $<

%/correct: correct.cpp ; $(build_cxx)
%/faulty: faulty.c.txt ; $(build_c)
%/correct-with-options: correct.cpp ; $(build_cxx) -DOWN_OPTIONS
%/faulty-with-options: faulty.c.txt ; $(build_c) -DOWN_OPTIONS
