// MFEM's side of 3D Poisson on the warped cube. Arguments: elements along an axis, and the order.
// It uses partial assembly, and conjugate gradients with BoomerAMG on the low-order-refined matrix.
// Its clock starts once the mesh is curved, and it prints one line of JSON.
#include <sys/resource.h>

#include <mfem.hpp>

using namespace mfem;

static double sines(const Vector &x, double wave) {
  return sin(wave * x[0]) * sin(wave * x[1]) * sin(wave * x[2]);
}

int main(int argc, char **argv) {
  Mpi::Init(argc, argv);
  Hypre::Init();
  const int count = atoi(argv[1]), order = atoi(argv[2]);
  Mesh whole = Mesh::MakeCartesian3D(count, count, count, Element::HEXAHEDRON);
  ParMesh mesh(MPI_COMM_WORLD, whole);
  whole.Clear();
  mesh.SetCurvature(order);
  mesh.Transform([](const Vector &from, Vector &to) {
    to = from;
    to += 0.05 * sines(from, 2 * M_PI);
  });

  const double start = MPI_Wtime();
  H1_FECollection basis(order, 3);
  ParFiniteElementSpace space(&mesh, &basis);
  Array<int> walls;
  space.GetBoundaryTrueDofs(walls);
  FunctionCoefficient exact([](const Vector &x) { return sines(x, M_PI); });
  FunctionCoefficient forcing([](const Vector &x) { return 3 * M_PI * M_PI * sines(x, M_PI); });
  const IntegrationRule &rule = IntRules.Get(Geometry::CUBE, 2 * order + 3);

  ParBilinearForm stiffness(&space);
  stiffness.AddDomainIntegrator(new DiffusionIntegrator(&rule));
  stiffness.SetAssemblyLevel(AssemblyLevel::PARTIAL);
  stiffness.Assemble();
  ParLinearForm load(&space);
  load.AddDomainIntegrator(new DomainLFIntegrator(forcing, &rule));
  load.UseFastAssembly(true);
  load.Assemble();

  ParGridFunction u(&space);
  u = 0.0;
  OperatorPtr matrix;
  Vector x, b;
  stiffness.FormLinearSystem(walls, u, load, matrix, x, b);
  LORSolver<HypreBoomerAMG> multigrid(stiffness, walls);
  multigrid.GetSolver().SetPrintLevel(0);
  CGSolver solver(MPI_COMM_WORLD);
  solver.SetRelTol(1e-10);
  solver.SetMaxIter(1000);
  solver.SetOperator(*matrix);
  solver.SetPreconditioner(multigrid);
  solver.Mult(b, x);
  stiffness.RecoverFEMSolution(x, load, u);
  const double error = u.ComputeL2Error(exact), seconds = MPI_Wtime() - start;

  rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  double megabytes = usage.ru_maxrss / 1024.0;
  MPI_Allreduce(MPI_IN_PLACE, &megabytes, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  if (Mpi::Root()) {
    printf("{\"seconds\": %.3f, \"error\": %.3e, \"megabytes\": %.0f}\n", seconds, error, megabytes);
  }
  return solver.GetConverged() ? 0 : 1;
}
