#include <levee/base/halo.h>

namespace levee
{
Halo::Halo(const Communicator &communicator, std::vector<Link> links)
    : handle_(communicator.handle()), links_(std::move(links)), requests_(2 * links_.size())
{
  std::size_t n_sent = 0;
  for (const Link &link : links_)
    n_sent += link.sent.size();
  buffer_.resize(n_sent);
}

void Halo::update(std::span<double> values) const
{
  constexpr int tag = 7311;
  ++traffic().halo_exchanges;
  MPI_Request *request = requests_.data();
  double *packed = buffer_.data();
  for (const Link &link : links_) {
    MPI_Irecv(values.data() + link.first_received, static_cast<int>(link.n_received), MPI_DOUBLE,
              link.rank, tag, handle_, request++);
    for (std::size_t i = 0; i < link.sent.size(); ++i)
      packed[i] = values[link.sent[i]];
    MPI_Isend(packed, static_cast<int>(link.sent.size()), MPI_DOUBLE, link.rank, tag, handle_,
              request++);
    packed += link.sent.size();
  }
  MPI_Waitall(static_cast<int>(requests_.size()), requests_.data(), MPI_STATUSES_IGNORE);
}
} // namespace levee
