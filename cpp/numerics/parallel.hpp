// Running tasks on threads, and stopping them.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <thread>
#include <utility>

namespace bigjump {

// Long loops call `check` every millisecond or so. On the thread that made the Control, it calls
// `poll` now and then, which may throw; on the others it throws once any thread has failed.
class Control {
 public:
  struct Stopped {};

  // `poll` receives the work reported so far.
  Control(unsigned threads, std::function<void(std::size_t)> poll)
      : threads_(threads), poll_(std::move(poll)), outer_(std::exchange(current_, this)) {}
  Control(const Control&) = delete;
  ~Control() { current_ = outer_; }

  // `check` on the Control that this thread is working for, if any. For slow loops that are too
  // far down to be handed one.
  static void check_current() {
    if (current_) current_->check();
  }

  // `run` on the same Control, or a plain loop if there is none.
  static void run_current(std::size_t count, const std::function<void(std::size_t)>& task,
                          bool worth_threads) {
    if (current_ && worth_threads) return current_->run(count, task);
    check_current();
    for (std::size_t index = 0; index < count; ++index) task(index);
  }

  void check();
  void report(std::size_t work) { done_ += work; }

  // Runs task(0), ..., task(count - 1) in any order, and rethrows the first failure. Threads
  // live only for the call, so a fork never inherits a pool without its workers.
  void run(std::size_t count, const std::function<void(std::size_t)>& task,
           bool worth_threads = true);

 private:
  using Clock = std::chrono::steady_clock;

  static inline thread_local Control* current_ = nullptr;

  unsigned threads_;
  std::function<void(std::size_t)> poll_;
  Control* outer_;
  std::thread::id owner_ = std::this_thread::get_id();
  Clock::time_point last_poll_ = Clock::now();
  std::atomic<bool> stopped_{false};
  std::atomic<std::size_t> done_{0};
};

}  // namespace bigjump
