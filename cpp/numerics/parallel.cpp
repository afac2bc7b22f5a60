#include "numerics/parallel.hpp"

#include <algorithm>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <vector>

#include "numerics/portable_thread.hpp"

namespace bigjump {

constexpr std::chrono::milliseconds kPollInterval{50};

void Control::check() {
  if (stopped_.load(std::memory_order_relaxed)) throw Stopped{};
  if (std::this_thread::get_id() != owner_ || Clock::now() - last_poll_ < kPollInterval) return;
  poll_(done_);
  last_poll_ = Clock::now();
}

void Control::run(std::size_t count, const std::function<void(std::size_t)>& task,
                  bool worth_threads) {
  std::atomic<std::size_t> next{0};
  std::mutex mutex;
  std::condition_variable helper_finished;
  std::size_t finished = 0;
  std::exception_ptr failure;

  const auto guarded = [&](const auto& work) {
    try {
      work();
    } catch (const Stopped&) {
    } catch (const std::exception&) {
      const std::lock_guard lock(mutex);
      if (!failure) failure = std::current_exception();
      stopped_ = true;
    }
  };
  const auto take_tasks = [&] {
    for (std::size_t index; (index = next++) < count;) {
      check();
      task(index);
    }
  };

  std::vector<Thread> helpers;
  const std::size_t wanted = worth_threads ? std::min<std::size_t>(threads_, count) : 1;
  helpers.reserve(wanted);
  try {
    while (helpers.size() + 1 < wanted) {
      helpers.emplace_back([&] {
        current_ = this;
        guarded(take_tasks);
        const std::lock_guard lock(mutex);
        ++finished;
        helper_finished.notify_one();
      });
    }
  } catch (const std::system_error&) {
    // The system has no more threads to give. Fewer reach the same result.
  }

  guarded(take_tasks);
  const auto all_finished = [&] {
    std::unique_lock lock(mutex);
    return helper_finished.wait_for(lock, kPollInterval,
                                    [&] { return finished == helpers.size(); });
  };
  while (!all_finished()) guarded([&] { check(); });
  for (Thread& helper : helpers) helper.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace bigjump
