// The automorphisms of a labelled hypergraph, by individualisation and refinement: single out a
// point, refine the points' colours by those of their terms, and branch only among equal colours.
#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

#include "runtime/buffer.hpp"

namespace leastwork {

struct Hypergraph {
  struct Term {
    std::vector<int> points;
    std::array<std::int64_t, 2> labels;  // its own, and the one that it has after a reversal
  };

  int points = 0;
  std::vector<Term> terms;  // no two with the same points
  bool ordered = false;     // whether a term is a tuple; otherwise it is a set, in rising order
  bool flips = false;       // whether a point may be flipped, which negates its terms' labels
};

// Point i goes to image[i], with the factor sign[i]. A reversal carries the first labels into the
// second ones.
struct Automorphism {
  std::vector<int> image, sign;
  bool reverses = false;

  static Automorphism identity(int points);
  Automorphism then(const Automorphism& next) const;
};

class AutomorphismSearch {
 public:
  // Colours are hashes. A collision only widens the search, since every candidate is checked.
  using Colours = std::vector<std::uint64_t>;

  explicit AutomorphismSearch(Hypergraph graph);

  bool is_automorphism(const Automorphism& map);

  // No automorphism but a reversal takes a point to one of another colour.
  const Colours& colours() const { return plain_.colours; }

  // Adds generators of the group that also keeps `classes`, and returns its order. It is for
  // hypergraphs without flips, and leaves out reversals.
  double add_generators(const Colours& classes, std::vector<Automorphism>& generators);

  // The whole group, identity first. It is cut short at `most` elements, or where the search takes
  // too long; the coset representatives of the first points come first.
  std::vector<Automorphism> elements(Index most);

 private:
  // A sign of 0 is a point whose flip is still open. An automorphism between two colourings keeps
  // the colours, and its factors carry the signs of one into those of the other.
  struct Colouring {
    Colours colours;
    std::vector<int> signs;
    bool reversed = false;  // whether it comes from the second labels
  };

  // A step in the chain of stabilisers: the colouring with all earlier base points fixed.
  struct Level {
    Colouring colouring;
    int base = -1;  // the next point to fix, if any is left
  };

  struct Move {
    int target, sign;
  };

  Colouring refined(Colouring colouring);
  Colouring individualised(Colouring colouring, Move move);
  void build_chain(Colouring colouring);
  std::vector<Move> moves(const Level& level, const Colouring& onto) const;
  Automorphism first_candidate(const Colouring& from, const Colouring& onto);
  std::optional<Automorphism> match(std::size_t depth, const Colouring& onto);
  std::vector<Automorphism> coset_representatives(Index most);

  Hypergraph graph_;
  std::vector<int> order_;  // in which the points are fixed
  Colouring plain_;
  std::vector<Level> chain_;
  Index effort_ = 0;  // visits to points so far
  Index effort_limit_ = std::numeric_limits<Index>::max();
};

}  // namespace leastwork
