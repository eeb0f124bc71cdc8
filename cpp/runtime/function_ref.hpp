// A borrowed callable, for a parameter. Unlike std::function it allocates nothing and is quick to
// compile, which counts where every loop body is one.
#pragma once

namespace leastwork {

template <class... Arguments>
class FunctionRef {
 public:
  template <class Body>
  FunctionRef(const Body& body)
      : body_(&body), call_([](const void* self, Arguments... arguments) {
          (*static_cast<const Body*>(self))(arguments...);
        }) {}

  void operator()(Arguments... arguments) const { call_(body_, arguments...); }

 private:
  const void* body_;
  void (*call_)(const void*, Arguments...);
};

}  // namespace leastwork
