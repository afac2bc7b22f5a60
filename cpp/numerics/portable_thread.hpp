// A thread with room for the deepest model. Each of its 100 levels may hold 13 kB of blocks on the
// stack, and a std::thread gets only 512 kB on macOS. On Windows it gets Python's 2 MB or more.
#pragma once

#ifdef _WIN32
#include <thread>

namespace bigjump {

using Thread = std::thread;

}  // namespace bigjump
#else
#include <pthread.h>

#include <functional>
#include <memory>
#include <system_error>

namespace bigjump {

class Thread {
 public:
  // Throws std::system_error if no thread can start.
  explicit Thread(std::function<void()> work) : work_(std::make_unique<Work>(std::move(work))) {
    constexpr std::size_t kStackBytes = 8 << 20;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, kStackBytes);
    const int error = pthread_create(&handle_, &attributes, run, work_.get());
    pthread_attr_destroy(&attributes);
    if (error) throw std::system_error(error, std::generic_category());
  }

  void join() { pthread_join(handle_, nullptr); }

 private:
  using Work = std::function<void()>;

  static void* run(void* work) {
    (*static_cast<Work*>(work))();
    return nullptr;
  }

  std::unique_ptr<Work> work_;
  pthread_t handle_;
};

}  // namespace bigjump
#endif
