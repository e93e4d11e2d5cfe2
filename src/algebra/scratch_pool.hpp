#pragma once

#include <list>
#include <mutex>

#include "algebra/panel.hpp"
#include "base/assert.hpp"

namespace parakutta {

/// Work space for solvers that are shared among threads. It grows to one array for each thread that is in a solve at
/// the same time, and allocates nothing from then on.
class ScratchPool {
 public:
  /// Rows of one width, on loan for its own lifetime. They hold whatever the last user left.
  class Loan {
   public:
    Loan(ScratchPool& pool, Index rows, int width) : pool_(pool) {
      {
        const std::scoped_lock lock(pool.mutex_);
        if (pool.idle_.empty()) pool.idle_.emplace_back();
        array_.splice(array_.begin(), pool.idle_, pool.idle_.begin());
      }
      if (array_.front().size() < rows * width) array_.front() = Buffer(rows * width);
      left_ = {array_.front().data(), rows, width};
    }
    Loan(const Loan&) = delete;
    Loan& operator=(const Loan&) = delete;
    ~Loan() {
      const std::scoped_lock lock(pool_.mutex_);
      pool_.idle_.splice(pool_.idle_.begin(), array_);
    }

    /// The next rows that have not been taken.
    Panel take(Index rows) {
      PARAKUTTA_ASSERT(rows <= left_.rows);
      const Panel taken = left_.slice(0, rows);
      left_ = left_.slice(rows, left_.rows - rows);
      return taken;
    }

   private:
    ScratchPool& pool_;
    std::list<Buffer> array_;
    Panel left_;
  };

 private:
  std::mutex mutex_;
  std::list<Buffer> idle_;
};

}  // namespace parakutta
