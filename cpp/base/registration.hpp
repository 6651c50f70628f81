// Static self-registration: source files add entries to a list, so no central file names them.
#pragma once

namespace ftcv {

// Define as a global. The list is intrusive, so static initialization order does not matter.
template <class Entry>
class Registration {
 public:
  explicit Registration(Entry entry) noexcept : entry_(entry), next_(head_) { head_ = this; }

  template <class Visit>
  static void for_each(const Visit& visit) {
    for (const Registration* node = head_; node != nullptr; node = node->next_) {
      visit(node->entry_);
    }
  }

 private:
  static inline const Registration* head_ = nullptr;
  Entry entry_;
  const Registration* next_;
};

}  // namespace ftcv
