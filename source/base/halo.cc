// Updates the values of ghosts.
#include <levee/base/halo.h>

namespace levee
{
Halo::Halo(const Communicator &communicator, std::vector<Link> links)
    : handle_(communicator.handle()), links_(std::move(links)), requests_(2 * links_.size())
{
}

void Halo::update(std::span<double> values, std::size_t width) const
{
  constexpr int tag = 7311;
  ++traffic().halo_exchanges;
  std::size_t n_sent = 0;
  for (const Link &link : links_)
    n_sent += width * link.sent.size();
  buffer_.resize(std::max(buffer_.size(), n_sent));

  MPI_Request *request = requests_.data();
  double *packed = buffer_.data();
  for (const Link &link : links_) {
    MPI_Irecv(values.data() + width * link.first_received,
              static_cast<int>(width * link.n_received), MPI_DOUBLE, link.rank, tag, handle_,
              request++);
    const double *start = packed;
    for (const Index node : link.sent)
      for (std::size_t i = 0; i < width; ++i)
        *packed++ = values[width * node + i];
    MPI_Isend(start, static_cast<int>(packed - start), MPI_DOUBLE, link.rank, tag, handle_,
              request++);
  }
  MPI_Waitall(static_cast<int>(requests_.size()), requests_.data(), MPI_STATUSES_IGNORE);
}
} // namespace levee
