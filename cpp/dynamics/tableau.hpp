// The Runge-Kutta method ESDIRK5(4)7L[2]SA2 of Kennedy and Carpenter.
//
// It is L-stable, and its last stage is the result. So in slow driving every stage tends to the
// linear-response lag at its own point, and the work to a fifth-order quadrature of that power.
#pragma once

#include <array>

namespace leastwork::tableau {

constexpr int kStages = 7;
using Row = std::array<double, kStages>;

constexpr double kDiagonal = 23.0 / 125;

constexpr std::array<Row, kStages> kMatrix = {{
    {0},
    {kDiagonal, kDiagonal},
    {791020047304.0 / 3561426431547, 791020047304.0 / 3561426431547, kDiagonal},
    {-158159076358.0 / 11257294102345, -158159076358.0 / 11257294102345,
     -85517644447.0 / 5003708988389, kDiagonal},
    {-1653327111580.0 / 4048416487981, -1653327111580.0 / 4048416487981,
     1514767744496.0 / 9099671765375, 14283835447591.0 / 12247432691556, kDiagonal},
    {-4540011970825.0 / 8418487046959, -4540011970825.0 / 8418487046959,
     -1790937573418.0 / 7393406387169, 10819093665085.0 / 7266595846747,
     4109463131231.0 / 7386972500302, kDiagonal},
    {-188593204321.0 / 4778616380481, -188593204321.0 / 4778616380481,
     2809310203510.0 / 10304234040467, 1021729336898.0 / 2364210264653,
     870612361811.0 / 2470410392208, -1307970675534.0 / 8059683598661, kDiagonal},
}};

constexpr Row kNodes = {0,
                        46.0 / 125,
                        7121331996143.0 / 11335814405378,
                        49.0 / 353,
                        3706679970760.0 / 5295570149437,
                        347.0 / 382,
                        1};

constexpr Row kWeights = kMatrix[kStages - 1];

// The weights of a fourth-order result, whose distance from the fifth-order one gauges the error.
constexpr Row kLesserWeights = {-582099335757.0 / 7214068459310,  -582099335757.0 / 7214068459310,
                                615023338567.0 / 3362626566945,   3192122436311.0 / 6174152374399,
                                6156034052041.0 / 14430468657929, -1011318518279.0 / 9693750372484,
                                1914490192573.0 / 13754262428401};

}  // namespace leastwork::tableau
